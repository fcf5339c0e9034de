//! Calls of built-in, declared and inline functions, and the function items made from them.

use std::sync::Arc;

use twigdb_atomic::{AtomicType, DateTime, Error, QName, Result, Span, Timezone, ns};
use twigdb_compile::{
    Expr, ExprKind, Function as Declared, FunctionId, FunctionTarget, Namespaces, VarId,
};
use twigdb_functions::{Builtin, Flags, Intrinsic};
use twigdb_model::{
    CallContext, Focus, Function, FunctionBody, Item, NodeMemos, Occurrence, Resources, Sequence,
    SequenceType, Signature, StaticContext,
};

use crate::analysis::is_worth_streaming;
use crate::body::convert;
use crate::evaluator::{ENOUGH, MORE};
use crate::{Evaluator, Frame, values};

/// The body of a function item. It refers to the program, so it works in its own run only.
struct Compiled {
    run: u64,
    code: Code,
}

enum Code {
    Builtin(&'static Builtin, Focus, Span),
    Declared(FunctionId),
    Closure(Arc<Declared>, Vec<(VarId, Sequence)>),
    Constructor(AtomicType, Option<Namespaces>),
}

impl<'a> Evaluator<'a> {
    #[inline(never)]
    pub(crate) fn builtin(
        &mut self,
        builtin: &Builtin,
        arguments: &[Expr],
        frame: &mut Frame,
        focus: &Focus,
        span: Span,
    ) -> Result<Sequence> {
        if let [only] = arguments
            && let Some(value) = self.without_whole_argument(builtin, only, frame, focus)?
        {
            return Ok(value);
        }
        self.check_cancelled()?;
        let mut values = self.eval_all(arguments, frame, focus)?;
        let value =
            builtin.call_consuming(&mut CallSite { evaluator: self, focus, span }, &mut values);
        self.recycle(values);
        value
    }

    /// The result of a function that need not hold its argument in memory, or read all of it.
    fn without_whole_argument(
        &mut self,
        builtin: &Builtin,
        argument: &Expr,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Option<Sequence>> {
        if let ExprKind::Var(var) = argument.kind {
            let value = frame.get(var);
            return Ok(Some(match builtin.intrinsic() {
                Some(Intrinsic::Exists) => (!value.is_empty()).into(),
                Some(Intrinsic::Empty) => value.is_empty().into(),
                Some(Intrinsic::Head) => value.first().into(),
                Some(Intrinsic::String) if let Some(Item::Node(node)) = value.single() => {
                    node.string_value()?.into()
                }
                _ => return Ok(None),
            }));
        }
        let Some(intrinsic) = builtin.intrinsic().filter(|_| is_worth_streaming(argument)) else {
            return Ok(None);
        };
        Ok(Some(match intrinsic {
            Intrinsic::Exists => self.exists(argument, frame, focus)?.into(),
            Intrinsic::Empty => (!self.exists(argument, frame, focus)?).into(),
            Intrinsic::Boolean => self.test(argument, frame, focus)?.into(),
            Intrinsic::Not => (!self.test(argument, frame, focus)?).into(),
            Intrinsic::Head => self.gather(|this, sink| {
                this.each(argument, frame, focus, &mut |this, frame, item| {
                    sink(this, frame, item).and(ENOUGH)
                })
            })?,
            Intrinsic::Count => {
                let mut count = 0_i64;
                _ = self.each_unordered(argument, frame, focus, &mut |_, _, _| {
                    count += 1;
                    MORE
                })?;
                count.into()
            }
            _ => return Ok(None),
        }))
    }

    /// Calls a built-in function as the expression at `span` does.
    pub fn call_builtin(
        &mut self,
        builtin: &Builtin,
        arguments: &[Sequence],
        focus: &Focus,
        span: Span,
    ) -> Result<Sequence> {
        self.check_cancelled()?;
        builtin
            .call(&mut CallSite { evaluator: self, focus, span }, arguments)
            .map_err(|error| error.at(span))
    }

    /// Gives `work` what a built-in function that is called at `span` may ask of its surroundings.
    pub fn at_call_site<T>(
        &mut self,
        span: Span,
        work: impl FnOnce(&mut dyn CallContext) -> T,
    ) -> T {
        work(&mut CallSite { evaluator: self, focus: &Focus::absent(), span })
    }

    #[inline(never)]
    pub(crate) fn dynamic_call(
        &mut self,
        function: &Expr,
        arguments: &[Expr],
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        let callee = self.callee(function, arguments.len(), frame, focus)?;
        let values = self.eval_all(arguments, frame, focus)?;
        self.call_item(&callee, values, function.span)
    }

    fn callee(
        &mut self,
        function: &Expr,
        arity: usize,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Item> {
        let value = self.eval(function, frame, focus)?;
        match value.single() {
            Some(item) if item.arity() == Some(arity) => Ok(item.clone()),
            _ => Err(not_callable(&value, arity).at(function.span)),
        }
    }

    /// Calls a function item, a map or an array from the expression at `span`.
    pub fn call_item(
        &mut self,
        callee: &Item,
        arguments: Vec<Sequence>,
        span: Span,
    ) -> Result<Sequence> {
        if matches!(callee, Item::Function(function) if function.signature().is_updating) {
            return Err(Error::new(
                "XUDY0038",
                "an updating function needs `invoke updating` to call it",
            ));
        }
        self.call_any(callee, arguments, span)
    }

    pub(crate) fn invoke_updating(
        &mut self,
        function: &Sequence,
        arguments: Vec<Sequence>,
        span: Span,
    ) -> Result<Sequence> {
        let callee = function.single().ok_or_else(|| not_callable(function, arguments.len()))?;
        self.call_any(callee, arguments, span)
    }

    #[inline]
    fn call_any(
        &mut self,
        callee: &Item,
        mut arguments: Vec<Sequence>,
        span: Span,
    ) -> Result<Sequence> {
        self.check_cancelled()?;
        match (callee, &arguments[..]) {
            (Item::Map(map), [key]) => {
                let value = map.get(&values::map_key(key)?).cloned().unwrap_or_default();
                self.recycle(arguments);
                Ok(value)
            }
            (Item::Array(array), [position]) => values::array_member(array, position).cloned(),
            (Item::Function(function), _) if function.arity() == arguments.len() => {
                let signature = function.signature();
                for (argument, ty) in arguments.iter_mut().zip(&signature.params) {
                    convert(Some(ty), argument)?;
                }
                let mut value = self.descend(|this| this.invoke(function, arguments, span))?;
                convert(Some(&signature.result), &mut value).map(|()| value)
            }
            _ => Err(not_callable(&callee.clone().into(), arguments.len())),
        }
    }

    /// The code of a function item that the query itself defines, and the variables that it captured.
    pub(crate) fn definition<'i>(
        &self,
        callee: &'i Item,
    ) -> Option<(&'i Declared, &'i [(VarId, Sequence)])>
    where
        'a: 'i,
    {
        let Item::Function(function) = callee else { return None };
        let FunctionBody::Compiled(compiled) = function.body() else { return None };
        match &compiled
            .downcast_ref::<Compiled>()
            .filter(|own| own.run == self.context.serial && !function.signature().is_updating)?
            .code
        {
            Code::Declared(id) => Some((&self.program.functions[id.index()], &[])),
            Code::Closure(function, captured) => Some((function, captured)),
            _ => None,
        }
    }

    fn invoke(
        &mut self,
        function: &Function,
        arguments: Vec<Sequence>,
        span: Span,
    ) -> Result<Sequence> {
        let compiled = match function.body() {
            FunctionBody::Native(body) => {
                return body(
                    &mut CallSite { evaluator: self, focus: &Focus::absent(), span },
                    &arguments,
                );
            }
            FunctionBody::Coerced(target) if function.signature().is_updating => {
                return self.call_any(target, arguments, span);
            }
            FunctionBody::Coerced(target) => return self.call_item(target, arguments, span),
            FunctionBody::Partial { target, arguments: fixed } => {
                let mut given = arguments.into_iter();
                let all = fixed.iter().filter_map(|fixed| fixed.clone().or_else(|| given.next()));
                return self.call_any(target, all.collect(), span);
            }
            FunctionBody::Compiled(compiled) => compiled.downcast_ref::<Compiled>(),
            FunctionBody::Update(_) => None,
        };
        match compiled.filter(|compiled| compiled.run == self.context.serial).map(|own| &own.code) {
            Some(Code::Builtin(builtin, focus, span)) => {
                self.call_builtin(builtin, &arguments, focus, *span)
            }
            Some(Code::Declared(id)) => {
                self.body_value(&self.program.functions[id.index()], arguments, &[])
            }
            Some(Code::Closure(function, captured)) => {
                self.body_value(function, arguments, captured)
            }
            Some(Code::Constructor(target, namespaces)) => {
                values::cast(&arguments[0], *target, true, namespaces.as_deref())
            }
            None => Err(Error::new(
                "FOER0000",
                "a function item cannot be called outside the run that made it",
            )),
        }
    }

    #[inline(never)]
    pub(crate) fn partial_call(
        &mut self,
        function: &Expr,
        arguments: &[Option<Expr>],
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        let target = self.callee(function, arguments.len(), frame, focus)?;
        let whole = match &target {
            Item::Function(function) => function.signature().clone(),
            Item::Array(_) => lookup_signature(AtomicType::Integer),
            _ => lookup_signature(AtomicType::AnyAtomic),
        };
        let (mut params, mut fixed) = (Vec::new(), Vec::new());
        for (argument, ty) in arguments.iter().zip(&whole.params) {
            match argument {
                Some(argument) => {
                    let value = ty.coerce(self.eval(argument, frame, focus)?);
                    fixed.push(Some(value.map_err(|error| error.at(argument.span))?));
                }
                None => {
                    params.push(ty.clone());
                    fixed.push(None);
                }
            }
        }
        let signature = Arc::new(Signature {
            params,
            result: whole.result.clone(),
            is_updating: whole.is_updating,
        });
        Ok(Function::new(None, signature, FunctionBody::Partial { target, arguments: fixed })
            .into())
    }

    #[inline(never)]
    pub(crate) fn closure(
        &mut self,
        function: &Arc<Declared>,
        captures: &[(VarId, VarId)],
        frame: &Frame,
    ) -> Result<Sequence> {
        let captured = captures.iter().map(|(outer, inner)| (*inner, frame.get(*outer).clone()));
        let code = Code::Closure(function.clone(), captured.collect());
        Ok(self.compiled(None, declared_signature(function), code).into())
    }

    #[inline(never)]
    pub(crate) fn function_item(
        &self,
        target: &FunctionTarget,
        arity: usize,
        focus: &Focus,
        span: Span,
    ) -> Function {
        match target {
            FunctionTarget::Builtin(builtin) => {
                let params = (0..arity).map(|index| builtin.parameter(index).clone()).collect();
                let signature = Signature {
                    params,
                    result: builtin.result().clone(),
                    is_updating: builtin.has(Flags::UPDATING),
                };
                self.compiled(
                    Some(builtin.name()),
                    signature,
                    Code::Builtin(builtin, focus.clone(), span),
                )
            }
            FunctionTarget::User(id) => {
                let function = &self.program.functions[id.index()];
                self.compiled(
                    function.name.clone(),
                    declared_signature(function),
                    Code::Declared(*id),
                )
            }
            FunctionTarget::Constructor { target, namespaces } => {
                let optional = |ty| SequenceType::atomic(ty, Occurrence::ZeroOrOne);
                let signature =
                    Signature::new(vec![optional(AtomicType::AnyAtomic)], optional(*target));
                let name = QName::new(ns::XS, "xs", target.local_name());
                self.compiled(Some(name), signature, Code::Constructor(*target, namespaces.clone()))
            }
        }
    }

    fn compiled(&self, name: Option<QName>, signature: Signature, code: Code) -> Function {
        let body = FunctionBody::Compiled(Box::new(Compiled { run: self.context.serial, code }));
        Function::new(name, Arc::new(signature), body)
    }

    fn find_function(&self, name: &QName, arity: usize, span: Span) -> Option<FunctionTarget> {
        if name.uri() == ns::XS
            && arity == 1
            && let Some(target) = AtomicType::from_name(name.local()).filter(|ty| !ty.is_abstract())
        {
            let namespaces = Some(self.statics(span).namespaces.as_slice().into());
            return Some(FunctionTarget::Constructor { target, namespaces });
        }
        let is_wanted = |function: &Declared| {
            function.name.as_ref() == Some(name) && function.params.len() == arity
        };
        match self.program.functions.iter().position(is_wanted) {
            Some(index) => Some(FunctionTarget::User(FunctionId(index as u32))),
            None => twigdb_functions::lookup(name.uri(), name.local(), arity)
                .map(FunctionTarget::Builtin),
        }
    }
}

fn declared_signature(function: &Declared) -> Signature {
    let or_any = |ty: &Option<SequenceType>| ty.clone().unwrap_or(SequenceType::ANY);
    Signature {
        params: function.params.iter().map(or_any).collect(),
        result: or_any(&function.result),
        is_updating: function.is_updating,
    }
}

fn lookup_signature(key: AtomicType) -> Arc<Signature> {
    Arc::new(Signature::new(vec![SequenceType::atomic(key, Occurrence::One)], SequenceType::ANY))
}

fn not_callable(value: &Sequence, arity: usize) -> Error {
    Error::new(
        "XPTY0004",
        format!("expected a function of arity {arity}, found {}", value.type_name()),
    )
}

/// The evaluator as a built-in function sees it.
struct CallSite<'s, 'a> {
    evaluator: &'s mut Evaluator<'a>,
    focus: &'s Focus,
    span: Span,
}

impl CallContext for CallSite<'_, '_> {
    fn focus(&self) -> &Focus {
        self.focus
    }

    fn statics(&self) -> &StaticContext {
        self.evaluator.statics(self.span)
    }

    fn now(&self) -> DateTime {
        self.evaluator.context.now
    }

    fn timezone(&self) -> Timezone {
        self.evaluator.context.timezone
    }

    fn resources(&self) -> &dyn Resources {
        &*self.evaluator.context.resources
    }

    fn call(&mut self, function: &Item, arguments: &mut [Sequence]) -> Result<Sequence> {
        let mut own = self.evaluator.spare.pop().unwrap_or_default();
        own.extend(arguments.iter_mut().map(std::mem::take));
        self.evaluator.call_item(function, own, self.span)
    }

    fn memos(&mut self) -> &mut NodeMemos {
        &mut self.evaluator.memos
    }

    fn lookup_function(&mut self, name: &QName, arity: usize) -> Result<Option<Function>> {
        let target = self.evaluator.find_function(name, arity, self.span);
        Ok(target.map(|target| self.evaluator.function_item(&target, arity, self.focus, self.span)))
    }

    fn check_cancelled(&mut self) -> Result<()> {
        self.evaluator.check_cancelled()
    }
}
