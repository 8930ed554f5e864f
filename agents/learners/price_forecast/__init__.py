"""Networks that forecast hidden prices, as a second opinion beside the planners' regression."""
