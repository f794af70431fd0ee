"""From data to a deployment: searching each side's options, and advising one."""
