"""What theory says about a scenario before any run."""
