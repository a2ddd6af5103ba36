"""What `islands check` does: it evaluates single designs, and audits what went in and came out."""
