//! The library's tree: its properties, its ties and its errors.

use huffar::explain::{Error, Tree};

fn tree_of(weights: &[u64]) -> Tree<usize> {
    Tree::new(weights.iter().copied().enumerate()).unwrap()
}

fn codes_of(weights: &[u64]) -> Vec<String> {
    tree_of(weights).codes().map(|(_, code)| code).collect()
}

/// Lists of 2 to `longest` weights. Narrow ranges give ties and zeros, wide ones deep trees.
fn random_weights(longest: usize) -> impl Iterator<Item = Vec<u64>> {
    let mut rng = fastrand::Rng::with_seed(6);
    (0..300).map(move |_| {
        let (count, bits) = (rng.usize(2..=longest), rng.u32(1..40));
        let weight = |_| rng.u64(..1 << bits) >> rng.u32(..bits);
        (0..count).map(weight).collect()
    })
}

/// The least cost over every order of merges, and so over every tree.
fn least_cost(weights: &[u64]) -> u64 {
    let pairs = (0..weights.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    let costs = pairs.map(|(first, second)| {
        let mut rest = weights.to_vec();
        rest[first] += rest.remove(second);
        rest[first] + least_cost(&rest)
    });
    costs.min().unwrap_or(0)
}

#[test]
fn no_tree_has_a_smaller_weighted_path_length() {
    for weights in random_weights(6) {
        let found = tree_of(&weights).weighted_path_length();
        assert_eq!(found, least_cost(&weights), "{weights:?}");
        let lengths = codes_of(&weights).into_iter().map(|code| code.len() as u64);
        let by_codes = lengths
            .zip(&weights)
            .map(|(length, weight)| length * weight);
        assert_eq!(found, by_codes.sum::<u64>(), "{weights:?}");
    }
}

#[test]
fn there_are_2n_minus_1_nodes_and_each_merge_has_two_children_of_its_own() {
    for weights in random_weights(300) {
        let tree = tree_of(&weights);
        let nodes = tree.nodes();
        assert_eq!(nodes.len(), 2 * weights.len() - 1);
        let mut children = Vec::new();
        for merge in &nodes[weights.len()..] {
            let [left, right] = merge.children().unwrap();
            assert_eq!(merge.weight(), nodes[left].weight() + nodes[right].weight());
            assert!((nodes[left].weight(), left) < (nodes[right].weight(), right));
            children.extend([left, right]);
        }
        children.sort_unstable();
        assert_eq!(children, Vec::from_iter(0..nodes.len() - 1));
    }
}

#[test]
fn no_code_is_a_prefix_of_another() {
    for weights in random_weights(300) {
        let mut codes = codes_of(&weights);
        codes.sort();
        assert!(codes.windows(2).all(|pair| !pair[1].starts_with(&pair[0])));
    }
}

#[test]
fn messages_come_back() {
    let mut rng = fastrand::Rng::with_seed(7);
    for weights in random_weights(300) {
        let tree = tree_of(&weights);
        let message: Vec<_> = (0..rng.usize(..50))
            .map(|_| rng.usize(..weights.len()))
            .collect();
        let bits = tree.encode(message.iter().copied()).unwrap();
        assert_eq!(tree.decode(&bits).unwrap(), Vec::from_iter(&message));
    }
}

#[test]
fn on_equal_weights_the_node_made_first_goes_first() {
    assert_eq!(codes_of(&[1, 1, 1, 1]), ["00", "01", "10", "11"]);
    assert_eq!(codes_of(&[1, 1, 2]), ["10", "11", "0"]);
}

#[test]
fn codes_may_be_longer_than_a_machine_word() {
    let codes = codes_of(&crate::fibonacci(88));
    assert_eq!(codes.iter().map(String::len).max(), Some(87));
}

#[test]
fn zero_weights_make_a_shallow_tree() {
    let codes = codes_of(&vec![0; 100_000]);
    assert_eq!(codes.iter().map(String::len).max(), Some(17));
}

#[test]
fn one_symbol_gets_the_code_0() {
    let tree = Tree::new([('x', 7)]).unwrap();
    assert_eq!((tree.nodes().len(), tree.weighted_path_length()), (1, 7));
    assert_eq!(tree.encode("xxx".chars()).unwrap(), "000");
    assert_eq!(tree.decode("00").unwrap(), [&'x', &'x']);
    let error = tree.decode("001").unwrap_err();
    assert!(matches!(error, Error::UnknownCode { position: 3, .. }));
}

#[test]
fn bad_weights_are_errors() {
    let error = |weights: &[(char, u64)]| Tree::new(weights.iter().copied()).unwrap_err();
    assert_eq!(error(&[]), Error::NoSymbols);
    assert!(matches!(
        error(&[('a', 1), ('b', 1), ('a', 1)]),
        Error::RepeatedSymbol {
            first: 1,
            position: 3,
            ..
        }
    ));
    assert_eq!(error(&[('a', u64::MAX), ('b', 1)]), Error::Overflow);
    let third = u64::MAX / 3;
    let only_the_sum_fits = [('a', third), ('b', third), ('c', third)];
    assert_eq!(error(&only_the_sum_fits), Error::Overflow);
}

#[test]
fn bad_messages_are_errors_with_their_position() {
    let tree = Tree::new([('é', 4), ('b', 2), ('c', 1), ('d', 1)]).unwrap();
    assert!(matches!(
        tree.encode("éébx".chars()),
        Err(Error::UnknownSymbol { position: 4, .. })
    ));
    assert!(matches!(
        tree.decode("01 0"),
        Err(Error::NotABit {
            position: 3,
            found: ' ',
            ..
        })
    ));
    assert!(matches!(
        tree.decode("01011"),
        Err(Error::UnfinishedCode {
            position: 4,
            end: 5,
            ..
        })
    ));
}
