"""What the product writes: scenarios, links, saved runs, scripts and results."""
