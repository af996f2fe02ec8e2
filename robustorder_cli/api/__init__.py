"""A module for each public function. They join the steps, and print nothing."""
