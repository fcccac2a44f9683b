"""What a user asks for, each written once for the window, the command line and Python."""
