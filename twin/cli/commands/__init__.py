"""Each command's options. These files import the product only once it runs, to start fast."""
