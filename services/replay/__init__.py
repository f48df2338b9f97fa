"""Past readings run through the real rules, to count the notices that a set of limits would have sent."""
