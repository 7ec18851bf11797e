package s3

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/setting"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// roleTimeout bounds a request for a role's keys. Outside a cloud nothing answers it.
const roleTimeout = 5 * time.Second

// newCredentials uses what the options name and nothing else, or without such
// options the usual sources.
func newCredentials(options setting.Options) (*credentials.Credentials, error) {
	var static credentials.Value
	var err1, err2, err3 error
	static.AccessKeyID, err1 = options.Secret("access-key")
	static.SecretAccessKey, err2 = options.Secret("secret-key")
	static.SessionToken, err3 = options.Secret("session-token")
	if err := errors.Join(err1, err2, err3); err != nil {
		return nil, err
	}
	file := &credentials.FileAWSCredentials{Filename: options.Path("credentials-file"), Profile: options["profile"]}
	fileNamed := file.Filename != "" || file.Profile != ""
	switch {
	case static == credentials.Value{} && fileNamed:
		return credentials.New(&sources{list: []source{{name: "the credentials file", Provider: file, required: true}}}), nil
	case static == credentials.Value{}:
		return credentials.New(&sources{list: usualSources()}), nil
	case fileNamed:
		return nil, errors.New("options profile and credentials-file exclude access-key and secret-key")
	case static.AccessKeyID == "" || static.SecretAccessKey == "":
		return nil, errors.New("both access-key and secret-key are needed")
	}
	return credentials.NewStaticV4(strings.TrimSpace(static.AccessKeyID), strings.TrimSpace(static.SecretAccessKey), static.SessionToken), nil
}

// usualSources are those of the AWS tools, in their order.
func usualSources() []source {
	list := []source{
		{name: "the environment", Provider: &credentials.EnvAWS{}},
		{name: "the credentials file", Provider: &credentials.FileAWSCredentials{}, required: os.Getenv("AWS_PROFILE") != ""},
	}
	hasRole := !strings.EqualFold(os.Getenv("AWS_EC2_METADATA_DISABLED"), "true")
	for _, variable := range []string{"AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "AWS_CONTAINER_CREDENTIALS_FULL_URI"} {
		hasRole = hasRole || os.Getenv(variable) != ""
	}
	if hasRole {
		role := &credentials.IAM{Client: &http.Client{Timeout: roleTimeout}}
		list = append(list, source{name: "the machine's role", Provider: role, remote: true})
	}
	return list
}

type source struct {
	credentials.Provider
	name string
	// required is set if the user asked for this source, so no later one may stand in.
	required bool
	// remote is set if a failure may pass.
	remote bool
}

// sources gives the keys of the first source that has any. The library's own
// chain would hide why each failed, and go on anonymously.
type sources struct {
	list    []source
	current credentials.Provider
}

func (s *sources) RetrieveWithCredContext(cc *credentials.CredContext) (credentials.Value, error) {
	var reasons []string
	permanent := true
	for _, source := range s.list {
		keys, err := source.RetrieveWithCredContext(cc)
		if err == nil && keys.AccessKeyID != "" && keys.SecretAccessKey != "" {
			s.current = source.Provider
			return keys, nil
		}
		reason := "no keys"
		if err != nil {
			reason = err.Error()
		}
		if strings.Contains(reason, "delimiter not found") || strings.Contains(reason, "empty key name") {
			// The file's parser quotes the bad line, which may hold a key.
			reason = "a line is not of the form name = value"
		}
		reasons = append(reasons, source.name+": "+reason)
		permanent = permanent && !source.remote
		if source.required {
			break
		}
	}
	err := fmt.Errorf("no S3 credentials (%s)", strings.Join(reasons, "; "))
	if permanent {
		err = sdk.Permanent(err)
	}
	return credentials.Value{}, err
}

func (s *sources) Retrieve() (credentials.Value, error) { return s.RetrieveWithCredContext(nil) }

func (s *sources) IsExpired() bool { return s.current == nil || s.current.IsExpired() }
