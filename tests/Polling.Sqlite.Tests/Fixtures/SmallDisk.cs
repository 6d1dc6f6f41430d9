using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Polling.Sqlite.Tests;

/// <summary>Runs a test again in a child process that really has only 20 MB to write to. It needs no root.</summary>
internal static class SmallDisk
{
    private const string FolderVariable = "POLLING_TEST_SMALL_DISK";

    /// <summary>All files share a tmpfs, which only the child sees.</summary>
    public static string[] Volume { get; } =
        ["unshare", "--map-root-user", "--mount", "sh", "-c", $"mount -t tmpfs -o size=20m tmpfs \"${FolderVariable}\" && exec \"$@\"", "sh"];

    /// <summary>Each file has the limit by itself. The shell counts blocks of 512 bytes.</summary>
    public static string[] FileSizeLimit { get; } = ["sh", "-c", "trap '' XFSZ && ulimit -f 40960 && exec \"$@\"", "sh"];

    /// <param name="cap">The command that caps the disk, and then runs its arguments.</param>
    /// <param name="test">Runs in the child, with the path for its database.</param>
    /// <param name="method">The test method that the child is to run.</param>
    public static async Task RunAsync(string[] cap, Func<string, Task> test, [CallerMemberName] string method = "")
    {
        if (Environment.GetEnvironmentVariable(FolderVariable) is { } folder)
        {
            await test(Path.Combine(folder, "jobs.db"));
            return;
        }

        Assert.SkipUnless(OperatingSystem.IsLinux(), "The disk is capped by means of Linux.");
        using var database = new TempDatabase();
        (int exitCode, string output) = await RunChildAsync(database, [.. cap, "true"]);
        Assert.SkipUnless(exitCode == 0, $"This machine cannot cap a disk in this way: {output}");

        string dotnet = Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";
        (exitCode, output) = await RunChildAsync(database, [.. cap, dotnet, typeof(SmallDisk).Assembly.Location, "-noColor", "-method", $"*.{method}"]);
        Assert.True(exitCode == 0 && output.Contains("Total: 1,", StringComparison.Ordinal), output);
    }

    /// <summary>Takes all the room that is left, as another program's log would.</summary>
    public static void FillWith(string path)
    {
        using var file = new FileStream(path, FileMode.Append, FileAccess.Write, FileShare.None, bufferSize: 0);
        Assert.Throws<IOException>(void () =>
        {
            while (true)
            {
                file.Write(new byte[4096]);
            }
        });
    }

    private static async Task<(int ExitCode, string Output)> RunChildAsync(TempDatabase database, string[] command)
    {
        var start = new ProcessStartInfo("env", command) { RedirectStandardOutput = true, RedirectStandardError = true };
        start.Environment[FolderVariable] = Path.GetDirectoryName(database.Path);

        // With this on, the runtime maps its code through a file that is larger than the limit.
        start.Environment["DOTNET_EnableWriteXorExecute"] = "0";
        using Process child = Process.Start(start)!;
        try
        {
            string[] output = await Task.WhenAll(child.StandardOutput.ReadToEndAsync(), child.StandardError.ReadToEndAsync()).WaitAsync(Patience);
            await child.WaitForExitAsync();
            return (child.ExitCode, string.Concat(output));
        }
        finally
        {
            child.Kill();
        }
    }
}
