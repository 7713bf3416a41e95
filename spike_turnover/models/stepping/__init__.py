"""What every engine does around a model's own step."""
