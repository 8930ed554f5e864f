"""`exact` under demand charges: a search over caps on the purchase, with a proven bound."""
