package config

import (
	"strings"
	"testing"
)

func TestAVariableThatWasLeftUnexpandedIsNoCredential(t *testing.T) {
	for _, left := range []string{"$(HEARTH_ADMIN_TOKEN)", "$(hush-hush-hush-hush)", "${hush_hush_hush_hush}", "$HUSH_HUSH_HUSH_HUSH"} {
		file := writeFile(t, t.TempDir(), "credentials", left+"\n")
		for _, entry := range []string{
			"HEARTH_SECRET=" + left, "HEARTH_READ_TOKENS=" + left, "HEARTH_WRITE_TOKENS=" + left,
			"HEARTH_ADMIN_TOKENS=a-token-that-is-sound," + left,
			"HEARTH_SECRET_FILE=" + file, "HEARTH_ADMIN_TOKEN_FILE=" + file,
			`HEARTH_CACHES={users: {origin: "http://db/{key}", origin_headers: {Authorization: "Bearer ` + left + `"}}}`,
		} {
			_, err := Load(Sources{Env: NewEnvironment([]string{entry})})
			if err == nil || !strings.Contains(err.Error(), "does not expand") || strings.Contains(err.Error(), left) {
				t.Errorf("%s, with %s: got %v", entry, left, err)
			}
		}
	}
}

func TestAVariableThatKubernetesLeftIsRefusedInAnyValue(t *testing.T) {
	for _, entry := range []string{"HEARTH_NAME=$(POD_NAME)", `HEARTH_CACHES={users: {origin: "http://app:$(PASSWORD)@db/{key}"}}`} {
		_, err := Load(Sources{Env: NewEnvironment([]string{entry})})
		expectFault(t, err, "does not expand")
	}
}
