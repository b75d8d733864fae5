"""Extensions: users' variables, rows and costs, and the value of a plan under them."""
