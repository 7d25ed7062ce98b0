"""Motion and observation models: physics, named components and angle arithmetic."""
