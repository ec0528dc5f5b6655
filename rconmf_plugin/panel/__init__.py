"""The dock in which abundance maps are inspected and edited. It is loaded only where there is a desktop."""
