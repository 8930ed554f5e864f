"""Networks that forecast what is hidden, as a second opinion beside the planners' regressions."""
