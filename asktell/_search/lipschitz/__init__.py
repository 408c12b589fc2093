"""The methods that need no model: alt, ibba and alt-plus. The points they ask for never change."""
