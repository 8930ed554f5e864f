"""What a score depends on: the site, its data and its tariff, from presets and files."""
