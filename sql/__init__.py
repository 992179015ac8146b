"""Every query and migration."""
