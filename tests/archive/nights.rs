//! Many nights of random edits, kills and deleted archives. Each night that is kept restores exactly, or names what it lacks.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{FileExt, PermissionsExt, symlink};
use std::path::PathBuf;
use std::time::Duration;

use fastrand::Rng;

use crate::backups::{needs, settle};
use crate::common::{MIB, Running, Scratch, noise, prose};
use crate::fixtures::{Snapshot, assert_same, files, snapshot};

struct Server {
    scratch: Scratch,
    random: Rng,
}

impl Server {
    fn content(&mut self) -> Vec<u8> {
        let length = [600, 600, 40_000, 40_000, 3 * MIB / 2][self.random.usize(..5)];
        [noise, prose][self.random.usize(..2)](self.random.usize(..length), self.random.u64(..))
    }

    fn new_path(&mut self) -> PathBuf {
        let (directory, name) = (self.random.u8(..6), self.random.u32(..));
        let home = self.scratch.path(format!("srv/{directory}"));
        if !home.is_dir() {
            let _ = fs::remove_file(&home);
            fs::create_dir_all(&home).unwrap();
        }
        home.join(name.to_string())
    }

    fn some_file(&mut self) -> PathBuf {
        let root = self.scratch.path("srv");
        let names = files(&root);
        root.join(self.random.choice(names).unwrap())
    }

    /// Changes a byte, and keeps the size and the modification time.
    fn sneak(&mut self, path: &PathBuf) {
        let file = fs::File::options()
            .read(true)
            .write(true)
            .open(path)
            .unwrap();
        let (before, mut byte) = (file.metadata().unwrap(), [0]);
        if before.len() > 0 {
            let offset = self.random.u64(..before.len());
            file.read_exact_at(&mut byte, offset).unwrap();
            file.write_all_at(&[!byte[0]], offset).unwrap();
            file.set_modified(before.modified().unwrap()).unwrap();
        }
    }

    fn edit(&mut self) {
        let (new, content) = (self.new_path(), self.content());
        fs::write(self.new_path(), self.content()).unwrap();
        let old = self.some_file();
        let mut bytes = fs::read(&old).unwrap();
        let at = self.random.usize(..=bytes.len());
        let home = old.parent().unwrap();
        match self.random.u8(..14) {
            0 | 1 => self.sneak(&old),
            2 => fs::write(old, [bytes, content].concat()).unwrap(),
            3 => fs::write(old, [&bytes[..at], b"inserted", &bytes[at..]].concat()).unwrap(),
            4 => fs::write(old, bytes.split_off(at)).unwrap(),
            5 => fs::rename(old, new).unwrap(),
            6 => fs::write(new, bytes).unwrap(),
            7 => fs::hard_link(old, new).unwrap(),
            8 => symlink(old.file_name().unwrap(), new).unwrap(),
            9 => fs::set_permissions(
                old,
                fs::Permissions::from_mode(0o600 | self.random.u32(..0o100)),
            )
            .unwrap(),
            10 => {
                let file = fs::File::options().write(true).open(old).unwrap();
                file.write_all_at(&content, (bytes.len() + MIB) as u64)
                    .unwrap();
            }
            11 if home != self.scratch.path("srv") && self.random.bool() => {
                fs::remove_dir_all(home).unwrap();
                fs::write(home, content).unwrap();
            }
            _ => fs::remove_file(old).unwrap(),
        }
        if files(self.scratch.path("srv")).is_empty() {
            fs::write(self.new_path(), "again").unwrap();
        }
    }
}

fn run(seed: u64, nights: usize) {
    let mut server = Server {
        scratch: Scratch::new(),
        random: Rng::with_seed(seed),
    };
    (0..30).for_each(|_| server.edit());
    fs::create_dir(server.scratch.path("kept")).unwrap();
    let (mut trees, mut drawing) = (BTreeMap::<String, Snapshot>::new(), 0);
    for night in 0..nights {
        (0..server.random.u8(..5)).for_each(|_| server.edit());
        if server.random.bool() {
            settle();
        }
        // It is changed just before the run and just after it.
        let (hot, name) = (server.some_file(), format!("{night:03}.tar.hfr"));
        server.sneak(&hot);
        let Server { scratch, random } = &mut server;
        let origin = match (random.u8(..8), random.choice(trees.keys())) {
            (0, Some(base)) => format!("--base kept/{base}"),
            (1, _) => "--catalogue catalogue --rescan".to_owned(),
            _ => "--catalogue catalogue".to_owned(),
        };
        let flags = ["-1", "-T1", "-T3", "--long", "-4", "--parity 5%"][random.usize(..6)];
        let args = format!("create -q {flags} {origin} kept/{name} srv");
        let tree = snapshot(scratch.path("srv"));
        if random.u8(..5) == 0 {
            let mut running = Running::start(&mut scratch.command(args.split(' ')));
            std::thread::sleep(Duration::from_millis(random.u64(..60)));
            running.0.kill().unwrap();
            running.wait();
        } else {
            scratch.huffar(&args).succeeds();
            let bases = needs(scratch, &format!("kept/{name}"));
            assert!(
                bases
                    .iter()
                    .all(|it| scratch.path("kept").join(it).exists())
            );
            drawing += usize::from(!bases.is_empty());
        }
        if scratch.path("kept").join(&name).exists() {
            trees.insert(name, tree);
        }
        if let (0, Some(name)) = (random.u8(..7), random.choice(trees.keys()).cloned()) {
            fs::remove_file(scratch.path("kept").join(&name)).unwrap();
            trees.remove(&name);
        }
        server.sneak(&hot);
    }
    let (scratch, mut restored) = (&server.scratch, 0);
    let verdicts = scratch.huffar("verify --json -r kept").json();
    for (name, tree) in &trees {
        let run = scratch.huffar(&format!("extract kept/{name} -C out"));
        let missing = needs(scratch, &format!("kept/{name}"))
            .into_iter()
            .find(|it| !trees.contains_key(it));
        let mut verdicts = verdicts.as_array().unwrap().iter();
        let verdict = verdicts
            .find(|it| it["file"] == format!("kept/{name}"))
            .unwrap();
        assert_eq!(verdict["ok"], missing.is_none(), "seed {seed}: {verdict}");
        if let Some(base) = missing {
            run.exits(1).says(&base).says("is missing");
            assert!(!scratch.path("out/srv").exists());
        } else {
            run.succeeds();
            assert_same(tree, &snapshot(scratch.path("out/srv")));
            fs::remove_dir_all(scratch.path("out")).unwrap();
            restored += 1;
        }
    }
    assert!(
        restored > 0 && drawing > nights / 3,
        "seed {seed}: {restored}, {drawing}"
    );
}

/// `HUFFAR_SEED` picks another course of events.
#[test]
fn each_night_restores_exactly_or_names_what_it_lacks() {
    run(
        std::env::var("HUFFAR_SEED").map_or(33, |it| it.parse().unwrap()),
        50,
    );
}
