"""Mixed-integer programming with proven bounds."""
