"""What is kept from day to day: each person's choices, files and results."""
