"""What a study is after. A goal owns its error, its choice of points and its stop."""
