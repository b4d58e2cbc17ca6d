"""What surrounds the views: the banner, the prompts, the open bench and its controller."""
