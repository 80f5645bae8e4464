"""What a user asks for: the fields of a job, the materials and presets, and the resulting plan."""
