//! Functions on truth values.

builtins! {
    Not: "fn:not($input as item()*) as xs:boolean" => |_, args| Ok((!args[0].effective_boolean()?).into());
    Boolean: "fn:boolean($input as item()*) as xs:boolean" => |_, args| Ok(args[0].effective_boolean()?.into());
    True: "fn:true() as xs:boolean" => |_, _| Ok(true.into());
    False: "fn:false() as xs:boolean" => |_, _| Ok(false.into());
}
