"""Finding implanted electrodes in a CT that was taken after surgery."""
