//! Any text gives a well-formed program, or an error that points into the text.

use twigdb_compile::{Body, CompileOptions, Expr, ExprKind, NoModules, Program, compile};

/// Every index in the expression is in range, and every span can be cut out of the text.
fn check(expr: &mut Expr, slots: usize, program: &Program, text: &str) {
    assert!(text.get(expr.span.start as usize..expr.span.end as usize).is_some());
    expr.variables_mut(|var| assert!(var.index() < slots));
    match &expr.kind {
        ExprKind::Global(id) => assert!(id.index() < program.globals.len()),
        ExprKind::Call(builtin, arguments) => assert!(builtin.arities().contains(&arguments.len())),
        ExprKind::UserCall(id, arguments) => {
            assert_eq!(program.functions[id.index()].params.len(), arguments.len())
        }
        ExprKind::InlineFunction { function, .. } => check_body(&function.body, program, text),
        _ => {}
    }
    expr.children_mut(|child, _| check(child, slots, program, text));
}

fn check_body(body: &Body, program: &Program, text: &str) {
    check(&mut body.expr.clone(), body.variables.len(), program, text);
}

fn bodies(program: &Program) -> impl Iterator<Item = &Body> {
    let functions = program.functions.iter().map(|function| &*function.body);
    let globals = program.globals.iter().filter_map(|global| global.init.as_ref());
    functions.chain(globals).chain([&program.main])
}

pub fn checked(text: &str, xpath1: bool) -> Option<Program> {
    let options = CompileOptions { xpath1, ..CompileOptions::default() };
    let compiled = compile(text, &options, &NoModules).inspect_err(|error| {
        let span = error.span().expect("a static error has a place");
        assert!(text.get(span.start as usize..span.end as usize).is_some());
    });
    let program = compiled.ok()?;
    for body in bodies(&program) {
        check_body(body, &program, text);
        assert!(!body.expr.shown(&program, &body.variables).to_string().is_empty());
    }
    Some(program)
}

/// Whether any expression of the program passes `test`.
pub fn contains(program: &Program, test: fn(&ExprKind) -> bool) -> bool {
    fn within(expr: &Expr, test: fn(&ExprKind) -> bool) -> bool {
        let mut found = match &expr.kind {
            ExprKind::InlineFunction { function, .. } => within(&function.body.expr, test),
            kind => test(kind),
        };
        expr.children(|child, _| found = found || within(child, test));
        found
    }
    bodies(program).any(|body| within(&body.expr, test))
}
