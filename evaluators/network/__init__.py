"""What the analytic models share: flows through the network, shops and count distributions."""
