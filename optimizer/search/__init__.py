"""What the compiled searches share: cost tables, random numbers and the rules of annealing."""
