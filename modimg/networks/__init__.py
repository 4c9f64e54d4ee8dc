"""Running the networks that modimg ships. `training/` makes them."""
