//! The namespaces that the standards fix.

pub const XML: &str = "http://www.w3.org/XML/1998/namespace";
pub const XMLNS: &str = "http://www.w3.org/2000/xmlns/";
pub const XS: &str = "http://www.w3.org/2001/XMLSchema";
pub const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
pub const FN: &str = "http://www.w3.org/2005/xpath-functions";
pub const MATH: &str = "http://www.w3.org/2005/xpath-functions/math";
pub const MAP: &str = "http://www.w3.org/2005/xpath-functions/map";
pub const ARRAY: &str = "http://www.w3.org/2005/xpath-functions/array";
pub const ERR: &str = "http://www.w3.org/2005/xqt-errors";
pub const LOCAL: &str = "http://www.w3.org/2005/xquery-local-functions";
pub const OUTPUT: &str = "http://www.w3.org/2010/xslt-xquery-serialization";
pub const XQUERY: &str = "http://www.w3.org/2012/xquery";
