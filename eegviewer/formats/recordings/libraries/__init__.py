"""The formats that other libraries read. Each library is imported only when a file needs it."""
