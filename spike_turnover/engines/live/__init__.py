"""What an engine needs to run one network on and on: a state that is changed in place, and random input."""
