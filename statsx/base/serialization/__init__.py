"""Records as plain values under stable tags, so that what a release saved always opens."""
