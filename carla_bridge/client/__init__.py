"""All that speaks to a CARLA server: the back end, and the shield for users' scripts."""
