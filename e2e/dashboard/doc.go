// Package dashboard has headless Chromium use the dashboard of a live cluster.
//
// To see the page under load, wide and narrow:
//
//	go test ./e2e/dashboard -run Screenshots -screenshots /tmp
package dashboard
