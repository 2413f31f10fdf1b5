"""Sites to manipulator settings and the surgery sheet."""
