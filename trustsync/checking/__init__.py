"""`trustsync check`: short trial runs that find the usual mistakes in a user's code."""
