"""What ties the units together: rows that the driver prices, and the columns that it sets itself."""
