"""Ways of working that the user enters and leaves."""
