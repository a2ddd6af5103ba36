"""What the draws of a noisy model say of each design, and how sure that is."""
