"""From a file and its settings to an instance, or to a saved plan with its instance."""
