"""What claims share: strategies, the models' formulas, and simulated runs. It states no claim itself."""
