"""What a site pays: a tariff as people write it, and its prices step by step."""
