"""Tables, figures and the HTML page, from what the analyses return."""
