//! An embedded XML database.
