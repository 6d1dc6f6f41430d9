namespace Polling.Tests;

internal static class Manual
{
    public static string Read(string page) => File.ReadAllText(PathOf(page)).ReplaceLineEndings("\n");

    /// <param name="relative">From the root of the repository.</param>
    public static string PathOf(string relative)
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "Polling.sln")))
        {
            folder = folder.Parent ?? throw new FileNotFoundException("The tests must run inside the repository.", "Polling.sln");
        }

        return Path.Combine(folder.FullName, relative);
    }
}
