"""`imitation`: a value network, learnt from the perfect-foresight cost-to-go of past episodes."""
