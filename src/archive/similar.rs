//! Finds the members that a request may have meant: those whose names end in the same components.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use super::name;
use crate::os::as_path;

/// The most names that are suggested for one request, and for all together.
const FOR_EACH: usize = 5;
const IN_ALL: usize = 10;
/// The most requests that get suggestions.
const REQUESTS: usize = 1000;

#[derive(Debug, Clone, Default)]
pub(super) struct Similar {
    /// The requests, by their last components.
    requests: HashMap<Vec<u8>, Vec<Request>>,
}

#[derive(Debug, Clone)]
struct Request {
    number: usize,
    name: Vec<u8>,
    /// How many last components the `best` names share with it.
    shared: usize,
    best: Vec<PathBuf>,
}

impl Similar {
    pub(super) fn add_request(&mut self, number: usize, name: &[u8]) {
        let last = name::components(name).next_back();
        if let Some(last) = last.filter(|_| number < REQUESTS) {
            self.requests.entry(last.into()).or_default().push(Request {
                number,
                name: name.into(),
                shared: 0,
                best: Vec::new(),
            });
        }
    }

    /// Looks at the name of a member. It may come more than once.
    pub(super) fn consider(&mut self, name: &[u8]) {
        let last = name::components(name).next_back().unwrap_or_default();
        for request in self.requests.get_mut(last).into_iter().flatten() {
            let pairs = (name::components(name).rev()).zip(name::components(&request.name).rev());
            let shared = pairs.take_while(|(one, other)| one == other).count();
            if shared > request.shared {
                (request.shared, request.best) = (shared, Vec::new());
            }
            if shared == request.shared
                && request.best.len() < FOR_EACH
                && request.best.iter().all(|it| it != as_path(name))
            {
                request.best.push(as_path(name).into());
            }
        }
    }

    /// The suggestions for the requests whose numbers are `unmatched`.
    pub(super) fn finish(self, unmatched: impl Fn(usize) -> bool) -> Vec<PathBuf> {
        let mut requests = Vec::from_iter(self.requests.into_values().flatten());
        requests.retain(|it| unmatched(it.number));
        requests.sort_unstable_by_key(|it| it.number);
        let (names, mut seen) = (requests.into_iter().flat_map(|it| it.best), HashSet::new());
        names
            .filter(|it| seen.insert(it.clone()))
            .take(IN_ALL)
            .collect()
    }
}
