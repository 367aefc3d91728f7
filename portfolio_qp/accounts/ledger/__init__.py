"""A history of transactions, booked: positions, cash, lots and realised gains."""
