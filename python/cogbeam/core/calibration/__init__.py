"""Makes real radios reciprocal: pilots, and the ratio of the chains that they show."""
