"""A plant with faults and leaks. The analyzer never imports it."""
