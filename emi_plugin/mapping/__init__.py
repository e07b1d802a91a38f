"""The main job: from readings and probes to maps with intervals."""
