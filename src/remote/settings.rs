//! Finds keys, region and endpoint as botocore does: in the variables, and then in the profile.

use object_store::aws::AwsCredential;

use super::aws_file::{AwsFile, Section};
use super::{Error, Options, Result};
use crate::Escaped;

/// The domains of the regions that are not at `amazonaws.com`, by the start of their names.
const DOMAINS: [(&str, &str); 6] = [
    ("cn-", "amazonaws.com.cn"),
    ("eusc-", "amazonaws.eu"),
    ("eu-isoe-", "cloud.adc-e.uk"),
    ("us-iso-", "c2s.ic.gov"),
    ("us-isob-", "sc2s.sgov.gov"),
    ("us-isof-", "csp.hci.ic.gov"),
];

/// The settings for sources of keys that are not supported, and that botocore tries before either file's keys.
const BEFORE_FILES: [&str; 6] = [
    "web_identity_token_file",
    "role_arn",
    "sso_session",
    "sso_start_url",
    "sso_account_id",
    "sso_role_name",
];
/// The unsupported sources that botocore tries between the credentials file and the config file.
const BETWEEN_FILES: [&str; 2] = ["login_session", "credential_process"];

pub(super) struct Settings<'a> {
    options: &'a Options,
    config_file: AwsFile,
    /// The profile's section in the config file.
    config: Section,
    /// The profile's section in the credentials file, which takes precedence.
    credentials: Section,
}

impl<'a> Settings<'a> {
    pub(super) fn load(options: &'a Options) -> Result<Self> {
        let read = |variable, usual: &str| {
            let in_home = || Some(format!("{}/.aws/{usual}", options.get("HOME")?).into());
            let path = options.path(variable)?.or_else(in_home);
            path.map_or(Ok(AwsFile::default()), |path| AwsFile::read(&path))
        };
        let config_file = read("AWS_CONFIG_FILE", "config")?;
        let credentials_file = read("AWS_SHARED_CREDENTIALS_FILE", "credentials")?;
        let given = (options.get("AWS_PROFILE")).or(options.get("AWS_DEFAULT_PROFILE"));
        let name = given.unwrap_or("default");
        let config = config_file.named("profile", name).cloned();
        let credentials = credentials_file.titled(name).cloned();
        // Even with keys at hand, the request would go to another endpoint than was meant.
        if given.is_some() && config.is_none() && credentials.is_none() {
            let name = Escaped(name.as_bytes());
            return Err(Error::invalid(format!(
                "there is no AWS profile named {name}"
            )));
        }
        Ok(Self {
            options,
            config_file,
            config: config.unwrap_or_default(),
            credentials: credentials.unwrap_or_default(),
        })
    }

    /// The variable `AWS_KEY`, or else the profile's `key`.
    pub(super) fn get(&self, key: &str) -> Option<&str> {
        (self.options.get(&variable(key))).or_else(|| self.in_profile(key))
    }

    fn in_profile(&self, key: &str) -> Option<&str> {
        let value = self.credentials.get(key).or(self.config.get(key));
        value.map(String::as_str)
    }

    /// The options, with what the profile says about connections.
    pub(super) fn for_transport(&self) -> Options {
        let keys = ["ca_bundle", "max_attempts"].into_iter();
        keys.fold(self.options.clone(), |options, key| {
            options.variable(variable(key), self.get(key).unwrap_or_default())
        })
    }

    pub(super) fn region(&self) -> &str {
        let variables = (self.options.get("AWS_REGION")).or(self.options.get("AWS_DEFAULT_REGION"));
        (variables.or(self.in_profile("region"))).unwrap_or("us-east-1")
    }

    pub(super) fn endpoint(&self) -> Result<String> {
        let ignores = self.get("ignore_configured_endpoint_urls");
        if !ignores.is_some_and(|it| it.eq_ignore_ascii_case("true"))
            && let Some(endpoint) = self.configured_endpoint()?
        {
            return Ok(endpoint.into());
        }
        let region = self.region();
        let other = DOMAINS.iter().find(|(start, _)| region.starts_with(start));
        let domain = other.map_or("amazonaws.com", |(_, domain)| domain);
        Ok(format!("https://s3.{region}.{domain}"))
    }

    fn configured_endpoint(&self) -> Result<Option<&str>> {
        const NESTED: &str = "s3.endpoint_url";
        let variables = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];
        if let Some(set) = variables.iter().find_map(|name| self.options.get(name)) {
            return Ok(Some(set));
        }
        if let Some(name) = self.in_profile("services") {
            let services = self.config_file.named("services", name).ok_or_else(|| {
                let name = Escaped(name.as_bytes());
                Error::invalid(format!("the AWS config file has no [services {name}]"))
            })?;
            if let Some(endpoint) = services.get(NESTED) {
                return Ok(Some(endpoint));
            }
        }
        // botocore leaves the nested one to a plugin. Whoever wrote it does not mean Amazon.
        Ok(self.in_profile("endpoint_url").or(self.in_profile(NESTED)))
    }

    /// The signing keys. None stand in for an unsupported source, as they may be another account's.
    pub(super) fn keys(&self) -> Result<AwsCredential> {
        const WEB_IDENTITY: &str = "AWS_WEB_IDENTITY_TOKEN_FILE";
        let refuse = |settings: &[&'static str]| {
            let found = settings.iter().find(|it| self.in_profile(it).is_some());
            found.map_or(Ok(()), |it| Err(Error::UnsupportedCredentials(it)))
        };
        if let Some(keys) = keys_in(|key| self.options.get(&key.to_uppercase()))? {
            return Ok(keys);
        }
        if self.options.get(WEB_IDENTITY).is_some() {
            return Err(Error::UnsupportedCredentials(WEB_IDENTITY));
        }
        refuse(&BEFORE_FILES)?;
        if let Some(keys) = keys_in(|key| self.credentials.get(key).map(String::as_str))? {
            return Ok(keys);
        }
        refuse(&BETWEEN_FILES)?;
        keys_in(|key| self.config.get(key).map(String::as_str))?.ok_or(Error::NoCredentials)
    }
}

fn variable(key: &str) -> String {
    format!("AWS_{}", key.to_uppercase())
}

/// The key's id, its secret and the token, all from one place: another's token would not fit.
fn keys_in<'a>(get: impl Fn(&str) -> Option<&'a str>) -> Result<Option<AwsCredential>> {
    match (get("aws_access_key_id"), get("aws_secret_access_key")) {
        (Some(key_id), Some(secret_key)) => Ok(Some(AwsCredential {
            key_id: key_id.into(),
            secret_key: secret_key.into(),
            token: (get("aws_security_token").or(get("aws_session_token"))).map(String::from),
        })),
        (None, None) => Ok(None),
        _ => Err(Error::invalid(
            "of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, only one is given",
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEYS: [(&str, &str); 2] = [("AWS_ACCESS_KEY_ID", "set"), ("AWS_SECRET_ACCESS_KEY", "s")];

    fn resolve<T>(
        [config, credentials]: [&str; 2],
        variables: &[(&str, &str)],
        what: impl Fn(&Settings<'_>) -> Result<T>,
    ) -> Result<T> {
        let home = tempfile::tempdir().unwrap();
        std::fs::write(home.path().join("c"), config).unwrap();
        std::fs::write(home.path().join("k"), credentials).unwrap();
        let mut options = (Options::new().variable("HOME", home.path().to_str().unwrap()))
            .variable("AWS_CONFIG_FILE", "~/c")
            .variable("AWS_SHARED_CREDENTIALS_FILE", "${HOME}/k");
        for &(name, value) in variables {
            options = options.variable(name, value);
        }
        what(&Settings::load(&options)?)
    }

    fn endpoint(config: &str, variables: &[(&str, &str)]) -> Result<String> {
        resolve([config, ""], variables, |it| it.endpoint())
    }

    /// The key's id, and the token.
    fn keys(files: [&str; 2], variables: &[(&str, &str)]) -> Result<String> {
        let keys = resolve(files, variables, |it| it.keys())?;
        Ok(keys.key_id + &keys.token.unwrap_or_default())
    }

    fn profile(key_id: &str, more: &str) -> String {
        format!("[default]\naws_access_key_id = {key_id}\naws_secret_access_key = s\n{more}")
    }

    #[test]
    fn an_endpoint_is_found_wherever_it_is_written() {
        let nested = "[default]\ns3 =\n  endpoint_url = nested\n";
        let plain = format!("{nested}endpoint_url = plain\n");
        let dangling = format!("{plain}services = mine\n");
        let services = |name| format!("{dangling}[services mine]\n{name} =\n endpoint_url = own");
        assert_eq!(endpoint(nested, &[]).unwrap(), "nested");
        assert_eq!(endpoint(&plain, &[]).unwrap(), "plain");
        assert_eq!(endpoint(&services("s3"), &[]).unwrap(), "own");
        assert_eq!(endpoint(&services("sts"), &[]).unwrap(), "plain");
        let set = [("AWS_ENDPOINT_URL", "set")];
        assert_eq!(endpoint(&services("s3"), &set).unwrap(), "set");
        let error = endpoint(&dangling, &[]).unwrap_err();
        assert!(error.to_string().contains("no [services mine]"));
        let ignored = endpoint("[default]\nignore_configured_endpoint_urls = True", &set);
        assert_eq!(ignored.unwrap(), "https://s3.us-east-1.amazonaws.com");
    }

    #[test]
    fn a_region_is_at_the_domain_of_its_partition() {
        for (region, domain) in [
            ("eu-west-1", "amazonaws.com"),
            ("eusc-de-east-1", "amazonaws.eu"),
            ("cn-north-1", "amazonaws.com.cn"),
            ("us-isob-east-1", "sc2s.sgov.gov"),
        ] {
            let found = endpoint("", &[("AWS_REGION", region)]);
            assert_eq!(found.unwrap(), format!("https://s3.{region}.{domain}"));
        }
    }

    #[test]
    fn a_named_profile_must_exist_and_so_must_a_home_directory() {
        let named = [KEYS[0], KEYS[1], ("AWS_PROFILE", "work")];
        for files in [["", ""], ["[work]", "[profile work]"]] {
            let error = keys(files, &named).unwrap_err();
            assert_eq!(error.to_string(), "there is no AWS profile named work");
        }
        for files in [["[profile \"work\"]", ""], ["", "[work]"]] {
            assert_eq!(keys(files, &named).unwrap(), "set");
        }
        let error = endpoint("", &[("AWS_CONFIG_FILE", "~other/c")]).unwrap_err();
        assert!(error.to_string().contains("AWS_CONFIG_FILE"));
    }

    #[test]
    fn keys_and_their_token_come_from_one_place() {
        let (config, token) = (profile("config", ""), "aws_session_token = +token");
        let only_token = format!("[default]\n{token}");
        let found = |files: [&str; 2]| keys(files, &[("AWS_SESSION_TOKEN", "+set")]).unwrap();
        assert_eq!(found([&config, &only_token]), "config");
        assert_eq!(
            found([&profile("config", token), &profile("own", "")]),
            "own"
        );
        assert_eq!(found([&config, &profile("own", token)]), "own+token");
        assert_eq!(
            found(["", &profile("own", "aws_security_token: +old")]),
            "own+old"
        );
        assert!(keys([&config, "[default]\naws_access_key_id = half"], &[]).is_err());
    }

    #[test]
    fn a_source_that_is_not_supported_is_named_where_botocore_would_use_it() {
        let own = profile("own", "");
        for setting in BEFORE_FILES.into_iter().chain(BETWEEN_FILES) {
            let config = profile("config", &format!("{setting} = something"));
            let named = Err(Error::UnsupportedCredentials(setting));
            assert_eq!(keys([&config, ""], &[]), named);
            assert_eq!(keys([&config, ""], &KEYS).unwrap(), "set");
            let is_first = BEFORE_FILES.contains(&setting);
            let expected = if is_first { named } else { Ok("own".into()) };
            assert_eq!(keys([&config, &own], &[]), expected);
        }
        let variable = "AWS_WEB_IDENTITY_TOKEN_FILE";
        let found = keys(["", &own], &[(variable, "token")]);
        assert_eq!(found, Err(Error::UnsupportedCredentials(variable)));
    }
}
