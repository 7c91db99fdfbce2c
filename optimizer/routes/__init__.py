"""Routes that are found as they are needed, and the bound that holds for all of them."""
