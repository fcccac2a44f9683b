"""Forms, charts and the theme."""
