//! The two optional functions that twigdb lacks. The standard gives each an error for that case.

use twigdb_atomic::Error;

builtins! {
    "fn:transform($options as map(*)) as map(*)" => |_, _| Err(Error::new("FOXT0004", "twigdb has no XSLT processor"));
    "fn:load-xquery-module($uri as xs:string [, $options as map(*)]) as map(*)" =>
        |_, _| Err(Error::new("FOQM0006", "twigdb cannot load modules while a query runs").with_hint("use `import module`"));
}
