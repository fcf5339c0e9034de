//! Functions on truth values.

builtins! {
    "fn:not($input as item()*) as xs:boolean" => |_, args| Ok((!args[0].effective_boolean()?).into());
    "fn:boolean($input as item()*) as xs:boolean" => |_, args| Ok(args[0].effective_boolean()?.into());
    "fn:true() as xs:boolean" => |_, _| Ok(true.into());
    "fn:false() as xs:boolean" => |_, _| Ok(false.into());
}
