"""What one alert's page shows."""
