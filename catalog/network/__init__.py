"""The network: where its sensors are, how they respond, and the rock between them."""
