"""The methods: each is a function from Statistics to Estimate."""
