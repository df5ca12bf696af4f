"""What a solution does in the long run: features, the rules that label them, and error control."""
