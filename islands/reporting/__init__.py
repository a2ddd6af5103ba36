"""What people read about a run: findings, the terminal's display and the HTML report."""
