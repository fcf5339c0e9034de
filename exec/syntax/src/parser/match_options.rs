//! The options after `using` (XQuery Full Text 3.0, section 3.4).

use twigdb_atomic::{Error, Result, Str};

use super::Parser;
use crate::ast::search::{Case, MatchOptions, StopWords, Thesaurus};
use crate::ast::{ExprKind, Name};

impl<'a> Parser<'a> {
    /// The names of extension options go to `names`.
    pub(super) fn match_options(
        &mut self,
        names: &mut Vec<Name<'a>>,
    ) -> Result<Option<MatchOptions>> {
        let mut all = None;
        while self.eat_keyword("using") {
            let (start, options) = (self.at, all.get_or_insert_with(MatchOptions::default));
            let is_on = !self.eat_keyword("no");
            let is_repeated = match () {
                _ if self.eat_keyword("wildcards") => options.wildcards.replace(is_on).is_some(),
                _ if self.eat_keyword("stemming") => options.stemming.replace(is_on).is_some(),
                _ if self.eat_keyword("thesaurus") => options
                    .thesauri
                    .replace(if is_on { self.thesauri()? } else { Vec::new() })
                    .is_some(),
                _ if self.eat_keywords("stop", "words") => options
                    .stop_words
                    .replace(if is_on { self.stop_word_lists()? } else { Vec::new() })
                    .is_some(),
                _ if !is_on => {
                    return Err(
                        self.expected("`wildcards`, `stemming`, `thesaurus` or `stop words`")
                    );
                }
                _ if self.eat_keyword("language") => {
                    options.language.replace(self.language()?).is_some()
                }
                _ if self.eat_keyword("diacritics") => options
                    .keeps_diacritics
                    .replace(self.either("sensitive", "insensitive")?)
                    .is_some(),
                _ if self.eat_keyword("case") => options
                    .case
                    .replace(if self.either("sensitive", "insensitive")? {
                        Case::Sensitive
                    } else {
                        Case::Insensitive
                    })
                    .is_some(),
                _ if self.eat_keyword("lowercase") => options.case.replace(Case::Lower).is_some(),
                _ if self.eat_keyword("uppercase") => options.case.replace(Case::Upper).is_some(),
                _ if self.eat_keyword("option") => {
                    names.push(self.name()?);
                    self.string().map(|_| false)?
                }
                _ => {
                    return Err(self.expected(
                        "a match option, such as `stemming`, `wildcards` or `case sensitive`",
                    ));
                }
            };
            if is_repeated {
                return Err(Error::new("FTST0019", "an option of this kind is already given")
                    .at(self.span_from(start)));
            }
        }
        Ok(all)
    }

    fn language(&mut self) -> Result<Str> {
        let (start, tag) = (self.at, self.string()?);
        let primary = tag.split('-').next().unwrap_or_default();
        match primary.len() > 1 && primary.bytes().all(|byte| byte.is_ascii_alphabetic()) {
            true => Ok(tag),
            false => Err(Error::new(
                "FTST0009",
                format!("\"{tag}\" is not a language, as \"en\" and \"de\" are"),
            )
            .at(self.span_from(start))),
        }
    }

    fn thesauri(&mut self) -> Result<Vec<Option<Thesaurus>>> {
        let is_list = self.eat("(");
        let mut all =
            vec![if self.eat_keyword("default") { None } else { Some(self.thesaurus()?) }];
        while is_list && !self.eat(")") {
            self.expect(",")?;
            all.push(Some(self.thesaurus()?));
        }
        Ok(all)
    }

    fn thesaurus(&mut self) -> Result<Thesaurus> {
        self.expect_keyword("at")?;
        let (uri, relationship) =
            (self.uri()?, self.eat_keyword("relationship").then(|| self.string()).transpose()?);
        let mut levels = [None; 2];
        if matches!(self.word, "exactly" | "from") || self.sees_keywords("at", &["least", "most"]) {
            levels = self.bounds(|p| match (p.at, p.primary()?.kind) {
                (_, ExprKind::Integer(digits)) => Ok(digits.parse().unwrap_or(u64::MAX)),
                (start, _) => {
                    Err(p.error_at(start, "the levels of a thesaurus are written as integers"))
                }
            })?;
            self.expect_keyword("levels")?;
        }
        Ok(Thesaurus { uri, relationship, levels })
    }

    fn stop_word_lists(&mut self) -> Result<Vec<(bool, StopWords)>> {
        let mut all = vec![(
            true,
            if self.eat_keyword("default") { StopWords::Default } else { self.stop_words()? },
        )];
        while matches!(self.word, "union" | "except") {
            all.push((self.either("union", "except")?, self.stop_words()?));
        }
        Ok(all)
    }

    fn stop_words(&mut self) -> Result<StopWords> {
        if self.eat_keyword("at") {
            return self.uri().map(StopWords::At);
        }
        self.expect("(")?;
        let words = self.separated(",", Self::string)?;
        self.expect(")").map(|()| StopWords::Listed(words))
    }
}
