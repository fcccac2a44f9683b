"""Windows of charts and tables that stay linked to the trace."""
