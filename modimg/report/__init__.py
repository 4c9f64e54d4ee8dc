"""What people read: text, figures, tables and the HTML page."""
