"""The problem as users state it, its physics and bill, and the plan. Every solver shares them."""
