"""What a plan means for each customer, and what it saves on today."""
